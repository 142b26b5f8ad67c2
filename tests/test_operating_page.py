"""The commands of docs/operating.md, as they stand there."""

import os
import re
import subprocess
from pathlib import Path

from harness import FATS, ROOT, free_port


def test_the_page_leads_from_nothing_to_a_supervised_site(tmp_path):
    page = (ROOT / "docs" / "operating.md").read_text()
    script = "".join(re.findall(r"(?s)```sh\n(.*?)```", page))
    # The page's ports may be in use on this machine.
    ports = f"s/:12000/:{free_port()}/; s/:12001/:{free_port()}/; s/:1025/:0/; s/:9136/:0/"
    for before, file in [("fats check", "fats.toml"), ('echo "fire', "spt.toml")]:
        script = script.replace(before, f"sed -i '{ports}' {file}\n{before}")
    done = subprocess.run(
        ["bash", "-ec", f"trap 'kill $!' EXIT\n{script}"],
        cwd=tmp_path,
        env={**os.environ, "PATH": f"{Path(FATS).parent}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r'#1234 fire: .*"Boiler room".* - waits for the centre', done.stdout)
    assert re.search(r"1234 +ts50136-9 +up +up +up +Town hall", done.stdout)
