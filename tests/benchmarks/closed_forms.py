"""Which entries of the information close, and how fast, beside plain sympy.integrate."""

from harness import measure, table

import symcens as sc


def rows():
    for name in sc.family_names():
        wrt = sc.family(name).model.always_regular or list(sc.family(name).parameters)
        entries = f"[e.has(__import__('sympy').Integral) for e in sc.derive('{name}', 'information', P, {wrt}).expr]"
        seconds, _, is_open = measure(entries, "")
        closed = [
            f"{a}-{b}" for j, a in enumerate(wrt) for k, b in enumerate(wrt) if k >= j and not is_open[j * len(wrt) + k]
        ]
        rival = "not tried"
        if sc.family(name).model.hazard is not None:
            plain = measure(f"rivals.plain_sympy(f('{name}'), '{wrt[0]}')", "", limit=10)
            rival = "no answer" if plain is None else "closed" if plain[2] else "not closed"
        duration = measure(f"sc.derive('{name}', 'duration', P).closed", "")[2]
        yield (
            name,
            "all" if not any(is_open) else ", ".join(closed) or "none",
            seconds,
            rival,
            "yes" if duration else "no",
        )


if __name__ == "__main__":
    table(("family", "closed entries", "seconds", "sympy.integrate", "duration closes"), rows())
