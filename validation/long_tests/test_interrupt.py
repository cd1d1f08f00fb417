import os
import signal
import subprocess
import sys
import time

import pytest

from tests.helpers import ROOT, command


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_says_how_to_resume_and_the_same_command_then_does(tmp_path):
    arguments = ["run", ROOT / "model_specs" / "tag_loss.yaml", "--out", tmp_path, "--draws", 8000]
    process = subprocess.Popen(
        [sys.executable, "-m", "bayeslobster", *map(str, arguments)],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not list(tmp_path.glob("checkpoint/*stage4-chain*.npz")):
        time.sleep(0.02)
    process.send_signal(signal.SIGINT)
    assert "same command" in process.communicate()[1]
    assert process.returncode == 130
    assert not (tmp_path / "fit.nc").exists()

    again = command(*arguments)
    assert again.returncode == 0
    assert "Resuming" in again.stderr
    assert not (tmp_path / "checkpoint").exists()
