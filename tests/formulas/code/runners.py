"""Run calls of generated functions in their own language, and return the numbers."""

import os
import random
import shutil
import subprocess

import mpmath
import numpy as np
import pytest

TOOLS = {"r": "Rscript", "c": "gcc", "octave": "octave-cli"}
COUNTED = ("information", "duration", "cost", "sample", "sample_from")
BUFFERED = ("information", "score", "hessian", "sample", "sample_from", "plan_information", "plan_sample")


def need(language):
    """Skip where the tool is missing, unless CI has promised to install it."""
    tool = TOOLS.get(language)
    if tool and not shutil.which(tool):
        (pytest.fail if os.environ.get("SYMCENS_REQUIRE_TOOLS") else pytest.skip)(f"{tool} is not installed")


def _output(command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "arning" not in done.stderr, done.stderr[-3000:]
    return done.stdout


def _text(value, opening, closing):
    text = opening + ", ".join(map(repr, value)) + closing if isinstance(value, list) else repr(value)
    return text.replace("inf", "INFINITY" if closing == "}" else "Inf")


def _python(source, prefix, calls, language):
    names = {}
    exec(compile(source, "generated.py", "exec"), names)
    np.random.seed(1)
    random.seed(1)
    results = []
    for name, arguments, _ in calls:
        try:
            value = names[f"{prefix}_{name}"](*arguments)
        except ValueError:
            value = np.nan
        results.append(np.array(value.tolist() if isinstance(value, mpmath.matrix) else value, dtype=float).ravel())
    return results


def _c_call(prefix, name, arguments, size):
    texts, arrays = [], [k for k, value in enumerate(arguments) if isinstance(value, list)]
    counted = [] if name.startswith("hybrid") else arrays[:1] if name.endswith("cost") else arrays
    for place, value in enumerate(arguments):
        kind = "int" if place == 0 and name.removeprefix("full_") in COUNTED else "double"
        texts.append(_text(value, f"(const {kind}[]){{", "}"))
        texts += [str(len(value))] if counted and place == counted[-1] else []
    if name.removeprefix("full_").removeprefix("interval_") not in BUFFERED:
        return f'printf("%.17g\\n", {prefix}_{name}({", ".join(texts)}));'
    return (
        f'{{ double out[{size}]; if ({prefix}_{name}({", ".join(texts)}, out)) printf("nan"); '
        f'else for (int k = 0; k < {size}; k++) printf("%.17g ", out[k]); puts(""); }}'
    )


def run(language, source, prefix, calls, folder):
    """`calls` are (function, arguments, number of values). A refused call gives NaN."""
    need(language)
    if language in ("numpy", "mpmath"):
        return _python(source, prefix, calls, language)
    path = folder / {"r": "generated.R", "c": "generated.c", "octave": "generated.m"}[language]
    path.write_text(source)
    if language == "c":
        body = "\n".join(_c_call(prefix, *call) for call in calls)
        (folder / "main.c").write_text(f'#include <stdio.h>\n#include "generated.c"\nint main(void) {{\n{body}\n}}\n')
        flags = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wvla"]
        _output(["gcc", *flags, folder / "main.c", "-o", folder / "main", "-lm"])
        text = _output([folder / "main"])
    else:
        brackets = ("c(", ")") if language == "r" else ("[", "]")
        texts = [
            f"{prefix}_{name}({', '.join(_text(a, *brackets) for a in arguments)})" for name, arguments, _ in calls
        ]
        line = {
            "r": 'cat(sprintf("%.17g", tryCatch({}, error = function(e) NaN)), "\\n")',
            "octave": "try, printf('%.17g ', {}); catch, printf('NaN'); end; printf('\\n');",
        }[language]
        script = folder / f"main{path.suffix}"
        seed = "set.seed(1)" if language == "r" else "rand('state', 1)"
        script.write_text(f"source('{path}'); {seed};\n" + "\n".join(line.format(text) for text in texts) + "\n")
        text = _output([TOOLS[language], *(["--norc", "--no-history"] if language == "octave" else []), script])
    return [np.array([float(word) for word in row.replace("NA", "nan").split()]) for row in text.splitlines()]
