"""The data sets that ship with the package."""

from __future__ import annotations

from importlib import resources

from symcens._model.samples.sample import Sample
from symcens._model.samples.sources import read_sample
from symcens._numerics.base.errors import unknown

CREDITS = {
    "ball_bearings": "Lieblein and Zelen: millions of revolutions to failure of 23 ball bearings.",
    "insulating_fluid": "Nelson: times to breakdown of an insulating fluid at 34 kV, progressively censored.",
    "lomax_example": "Basiri (2019/20), Andishe-ye Amari 24(2): 20 lifetimes.",
    "steel": "Basiri and Ghafouri (2022/23), J. Adv. Math. Modeling 12(4): lifetimes of 20 steel specimens.",
}


def dataset(name: str) -> Sample:
    """A published sample: "ball_bearings", "insulating_fluid", "lomax_example" or "steel". `notes` credits it.

    >>> sc.dataset("insulating_fluid")
    Sample(progressive: n=19, failures=8)
    """
    if not isinstance(name, str) or name not in CREDITS:
        raise unknown("data set", name, CREDITS)
    with resources.as_file(resources.files("symcens._model.samples") / "data" / f"{name}.csv") as path:
        sample = read_sample(path)
    sample.notes = (CREDITS[name],)
    return sample
