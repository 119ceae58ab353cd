"""Input past a limit is refused under a cap on memory and on processor time."""

import subprocess
import sys

import pytest

pytest.importorskip("resource")

SCRIPT = r"""
import resource, sys, tempfile, zipfile
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
import symcens as sc
W, plan, folder = sc.family("weibull")(2, 6), sc.TypeII(5, 3), sys.argv[1]
with open(folder + "/big.csv", "wb") as file:
    file.truncate(10**9)
archive = zipfile.ZipFile(folder + "/bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
with archive, archive.open("a", "w") as part:
    for _ in range(210):
        part.write(bytes(10**6))
for line in sys.stdin:
    try:
        eval(line)
        print("no refusal:", line.strip())
    except sc.SymcensError as error:
        print("ok" if "limit" in str(error) else f"{line.strip()}: {error}")
"""
CASES = """sc.Family(sf="exp(-x*9**9**9)")
sc.Family(sf="exp(-x*(((9^99)^99)^99)^99)")
sc.Family(sf="exp(-x*exp(exp(exp(9))))")
sc.Family(sf="exp(-x*exp(10^9*log(9)))")
sc.Family(sf="exp(-(2*x)^(10^9))")
sc.Family(sf="exp(-x*gamma(10^9))")
sc.Family(sf="exp(-x*99999999!)")
sc.Family(sf="exp(-x*1e99999999)")
sc.Family(sf="exp(-(x/12)^0.123456789123)")
sc.Family(sf="(" * 2000 + "x" + ")" * 2000)
sc.Family(sf="-" * 4000 + "x")
sc.Family(sf="x+" * 10**6)
sc.Family(hazard="+".join(f"a{k}" for k in range(99)))
sc.Progressive("0*99999999999")
sc.Progressive(range(10**12))
sc.Progressive.one_step(10**12, 10**11, 1)
sc.TypeII(10**30, 2)
sc.duration(W, plan, digits=10**7)
sc.duration(W, plan, order=10**6)
sc.duration(sc.family("gamma")(2, 1), plan, digits=5000)
sc.duration(sc.family("normal")(0, 1), sc.Progressive([10**6] * 10**6), digits=20)
sc.duration(W, sc.Progressive([1] * 10**5), rigorous=True)
sc.duration(W, sc.BinomialRemovals(10**6, 10, 0.5))
sc.duration(W, sc.RandomSize(10**12, 10, 0.5))
sc.simulate(W, plan, 10**12)
sc.simulate(W, sc.TypeI(10**12, 6))
sc.best_scheme(W, 10**9, 10)
sc.best_scheme(W, range(1, 10**12), 10)
sc.check("Sum(Sum(i*j, (i, 1, 10^6)), (j, 1, 10^6))", W, "duration", plan)
sc.read_sample(folder + "/big.csv")
sc.read_sample(folder + "/bomb.xlsx")
"""


@pytest.mark.slow
def test_each_limit(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, tmp_path],
        input=CASES,
        capture_output=True,
        text=True,
        env={"OPENBLAS_NUM_THREADS": "1"},
    )
    assert done.stdout.splitlines() == ["ok"] * len(CASES.splitlines()), done.stderr[-2000:]
