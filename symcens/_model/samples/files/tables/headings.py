"""What the headings of columns mean, and the words for how a unit ended."""

from __future__ import annotations

import re

_WORDS = {
    "time": "time times failuretime failuretimes timetofailure ttf lifetime lifetimes life duration hours hour "
    "minutes days months years cycles survivaltime futime zeit temps tiempo tempo \u0632\u0645\u0627\u0646 "
    "\u0637\u0648\u0644\u0639\u0645\u0631 endtime stateendtime eventtime",
    "weak time": "x xi t ti y value values data obs observation observations exit exitage exittime stop tstop",
    "removals": "r ri removal removals removed numberremoved nremoved numremoved unitsremoved withdrawn withdrawals "
    "numberwithdrawn scheme \u062d\u0630\u0641",
    "status": "status event failed failure delta observed dead died death state uncensored fors sorf statefors "
    "notcensored fustat \u0648\u0636\u0639\u06cc\u062a",
    "censored": "censored suspended rightcensored suspension suspensions survived alive notfailed unfailed "
    "nonfailed nofailure stillrunning stillalive stillworking runout cnsr",
    "either": "cens censor censoring censorship rightcensor rightcensoring",
    "failures": "failures fails deaths events",
    "at risk": "atrisk risk riskset",
    "cause": "mode failuremode cause failurecause",
    "count": "count counts n freq frequency weight weights qty quantity units \u062a\u0639\u062f\u0627\u062f "
    "qtyinstate numberinstate quantityinstate numberofunits noofunits",
    "low": "low lower lowerbound lowerlimit lowertime lowerendpoint left lefttime timel timelower",
    "inspected": "lastinspected lastinspection lastinspectiontime lastinspectedtime",
    "high": "high upper upperbound upperlimit uppertime upperendpoint right righttime timeu timeupper",
    "entry": "entry entryage entrytime ageentry ageatentry enter tstart truncation truncationtime lefttruncation",
    "ignored": "id i no nr index row unit item specimen sample name label note notes comment comments unnamed0",
}
_ROLE_OF = {word: role for role, words in _WORDS.items() for word in words.split()}
STATUS_ROLES = ("status", "censored", "either")
# Words that add nothing to the heading of a status, and those that make it the heading of a number of units.
_FILLERS = {"is", "was", "has", "flag", "ind", "indicator", "code", "occurred", "vital"}
_COUNTING = {"n", "no", "num", "number", "of", "units", "count", "qty"}
# These letters and words mean bounds only as a pair.
_PAIRS = [("l", "u"), ("l", "r"), ("lo", "hi"), ("lb", "ub"), ("from", "to")]

# What a heading may be about, if one of its words matches. A hint alone never gives a column its part silently.
_HINTS = {
    "time": r".*times?\d?|li[fv]e(span)?s?|duration|tenure|(sec|minute|second|hour|hr|day|week|wk|month|year|yr)s?|"
    r"min|.*cycles|revolutions|km|miles|mileage|distance|surv.*|followup|tt[fe]|tbf",
    "status": r"(r|l|right|left)?cens(?!us).*|cnsr|susp.*|fail.*|status|stat|events?|deaths?|dead|died|alive|"
    r"running|survivors?|lost|outcome|result|withdr.*|removed|removals?",
    "count": r"n|num|number|counts?|freq.*|qty|quantity|units|items|many|cases|replicates|multiplicity|weights",
    "start": r"start.*|tstart|begin.*|from|install.*|time1|t0",
    "end": r"end|ended|endtime|finish.*|t?stop|to|time2",
    "entry": r"entry|enter.*|trunc.*|lower|upper|left|right|low|high|inspected",
}

FAILED, RIGHT, LEFT, BETWEEN = range(4)
# Words that say how a unit ended, wherever they stand.
CENSORED_WORDS = ("censored", "suspended", "suspension", "right censored", "right-censored", "unfailed", "not failed")
STATES = dict.fromkeys(["failed", "failure", "fail", "event", "dead", "died", "observed", "exact"], FAILED)
STATES |= dict.fromkeys(["death", "deceased", "broke", "broken", "uncensored"], FAILED)
STATES |= dict.fromkeys([*CENSORED_WORDS, "cens", "c", "s", "alive", "survived", "right"], RIGHT)
STATES |= dict.fromkeys(["censor", "running", "still running", "working", "in service", "living", "survivor"], RIGHT)
STATES |= dict.fromkeys(["runout", "run-out", "no failure", "no event", "withdrawn", "lost to follow-up"], RIGHT)
STATES |= dict.fromkeys(["left", "left censored", "left-censored"], LEFT)
STATES |= dict.fromkeys(["interval", "interval censored", "interval-censored"], BETWEEN)
# Answers to the question that a heading asks.
ANSWERS = dict.fromkeys(["1", "1.0", "true", "t", "yes", "y"], True) | dict.fromkeys(
    ["0", "0.0", "false", "no", "n"], False
)
MISSING = {"na", "nan", "n/a", "#n/a", "null", "none", "inf", "-", "?", "#value!", "#div/0!", "#ref!", ".", "<na>"}


def words_of(name: str) -> list[str]:
    """The words of a heading in lower case, without what stands in brackets."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*", "", name))
    return re.findall(r"[^\W_]+", parted.casefold())


def role_of(name: str) -> str | None:
    """What a column's name says of it. Case, punctuation and a unit in brackets do not matter."""
    words = words_of(name)
    if role := _ROLE_OF.get("".join(words)):
        return role
    if len(words) == 2 and (ends := {_ROLE_OF.get(word) for word in words} - {"time"}) in (
        {"low"},
        {"high"},
        {"entry"},
    ):
        return ends.pop()
    if (role := _ROLE_OF.get("".join(word for word in words if word not in _FILLERS))) in STATUS_ROLES:
        return role
    if len(words) == 2 and words[1] in ("status", "observed") and _ROLE_OF.get(words[0]) in STATUS_ROLES:
        return _ROLE_OF[words[0]]
    if counted := _ROLE_OF.get("".join(word for word in words if word not in _COUNTING)):
        roles = {"status": "failures", "either": "censored"}
        if counted in (*STATUS_ROLES, "failures", "at risk"):
            return roles.get(counted, counted)
    return "time" if len(words) in (2, 3) and _ROLE_OF.get(words[0]) == "time" else None


def roles_of(names: list[str]) -> list[str | None]:
    """The same for a whole header, in which some names have a meaning only beside others."""
    folded = [name.casefold() for name in names]
    roles = list(map(role_of, names))
    for low, high in _PAIRS:
        if low in folded and high in folded and not {"time", "weak time", "low", "high"} & set(roles):
            roles[folded.index(low)] = "low"
            roles[folded.index(high)] = "high"
    if {"t", "e"} <= set(folded) and "status" not in roles:
        roles[folded.index("e")] = "status"
    if "inspected" in roles and "high" in roles and "low" not in roles:
        roles[roles.index("inspected")] = "low"
    is_pair = "low" in roles and "high" in roles
    return [None if role in ("low", "high") and not is_pair else role for role in roles]


def hints_of(name: str) -> set[str]:
    """The matters of the field on which a heading touches."""
    words = words_of(name)
    units = re.findall(r"[(\[] *(\w+) *[)\]]", name.casefold()) if words[:1] != ["age"] else []
    hints = {hint for hint, pattern in _HINTS.items() if any(re.fullmatch(pattern, word) for word in words)}
    if "to" in words[:-1]:
        hints.discard("end")
    return hints | ({"time"} if any(unit == "h" or re.fullmatch(_HINTS["time"], unit) for unit in units) else set())


def polarity_of(name: str) -> str:
    """What a yes means in a column that is used as the status: a failure ("status"), "censored", or "either"."""
    if (role := role_of(name)) in STATUS_ROLES:
        return role
    doubtful = r"(r|l|right|left)?cens.*|cnsr|susp.*|alive|living|running|working|surviv(ed|ors?)|lost|withdr.*|not|non"
    return "either" if any(re.fullmatch(doubtful, word) for word in words_of(name)) else "status"


def legend_of(name: str) -> dict[str, str]:
    """The meaning of each code, from a heading such as "status (0=failed, 1=censored)"."""
    text = name.casefold()
    legend = dict(re.findall(r"(?<![\w.])(-?\d) *(?:[=:]|if |for ) *([a-z]+(?:[ -][a-z]+)?)", text))
    return legend or {code: word for word, code in re.findall(r"([a-z]+) *[=:] *(-?\d)(?!\d)", text)}
