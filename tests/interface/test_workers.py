"""The processes of a study: stopping them, and losing one."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from symcens._interface.cli.commands import study_command

LONG_STUDY = "study --dist gamma(2,1) --plan TypeII(20,10) --size 20000 --jobs 2 --intervals profile"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the workers are found in /proc")
@pytest.mark.parametrize("event, status, message", [("interrupt", 130, ""), ("kill", 2, "A worker process ended")])
def test_a_study_that_is_cut_short_leaves_no_worker_and_no_traceback(event, status, message):
    command = [sys.executable, "-m", "symcens", *LONG_STUDY.split()]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.PIPE, text=True) as process:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        while len(workers := children.read_text().split()) < 2:
            assert process.poll() is None
            time.sleep(0.1)
        time.sleep(1)
        os.killpg(process.pid, signal.SIGINT) if event == "interrupt" else os.kill(int(workers[-1]), signal.SIGKILL)
        errors = process.communicate()[1]
    assert process.returncode == status and message in errors and "Traceback" not in errors
    assert not any(Path(f"/proc/{worker}").exists() for worker in workers)


def test_the_number_of_workers_is_capped(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    assert study_command.worker_count(100, is_windows=True) == 61
    assert [study_command.worker_count(jobs, is_windows=False) for jobs in (3, 100, 1000)] == [3, 100, 128]
