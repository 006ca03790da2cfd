import os
import subprocess
import sys

CHECK = """
import os
from fddstat import r
r.evaluate("NULL")
print(os.environ.get("LD_LIBRARY_PATH"))
"""


def test_starting_r_leaves_the_library_path_of_later_processes_alone(with_r):
    environment = os.environ | {"LD_LIBRARY_PATH": "mine"}
    done = subprocess.run([sys.executable, "-c", CHECK], env=environment, capture_output=True, text=True)
    assert done.stdout.strip() == "mine", done.stderr
