"""Clusters under seeded faults. Each runs in namespaces of its own; see one_cluster.py.

INTERLOCK_SEED       the seed of the first cluster; each further one takes the next number
INTERLOCK_TAKEOVERS  how many in all
INTERLOCK_CLUSTERS   how many clusters run side by side
"""

import concurrent.futures
import os
import pathlib
import random
import shutil
import subprocess
import sys
import tempfile
import unittest

import network

SEED = int(os.environ.get("INTERLOCK_SEED") or random.randrange(1 << 32))
TAKEOVERS = int(os.environ.get("INTERLOCK_TAKEOVERS") or 8)
CLUSTERS = int(os.environ.get("INTERLOCK_CLUSTERS") or 1)
TAKEOVERS_OF_ONE_CLUSTER = 25
SKIPPED = 77


def run_cluster(seed, takeovers, *flags, expected="passed"):
    """Returns the verdict. The evidence stays only if that does not start as expected."""
    evidence = pathlib.Path(tempfile.mkdtemp(prefix=f"takeovers-{seed}-"))
    command = [sys.executable, "-B", pathlib.Path(__file__).with_name("one_cluster.py"),
               f"--seed={seed}", f"--takeovers={takeovers}", f"--evidence={evidence}", *flags]
    # The cluster's addresses are private, and no proxy of the user's can reach them.
    environment = {name: value for name, value in os.environ.items()
                   if not name.lower().endswith("_proxy")}
    with open(evidence / "faults.log", "w") as output, open(evidence / "errors.log", "w") as errors:
        # setpriv ends the namespaces if this process is killed.
        subprocess.run(["setpriv", "--pdeathsig", "KILL", *network.isolated(command)],
                       stdout=output, stderr=errors,
                       env=environment | {"GRPC_ENABLE_FORK_SUPPORT": "0"})
    lines = (evidence / "faults.log").read_text().splitlines() or ["no verdict"]
    print(f"INTERLOCK_SEED={seed} INTERLOCK_TAKEOVERS={takeovers}", *flags, lines[-1], flush=True)
    if lines[-1].startswith(expected):
        shutil.rmtree(evidence)
    else:
        print(*lines[-40:-1], (evidence / "errors.log").read_text()[-2000:],
              f"The logs and the history are in {evidence}", sep="\n", flush=True)
    return lines[-1]


class TakeoversTest(unittest.TestCase):
    def test_promises_hold_under_faults(self):
        shares = [min(TAKEOVERS_OF_ONE_CLUSTER, TAKEOVERS - done)
                  for done in range(0, TAKEOVERS, TAKEOVERS_OF_ONE_CLUSTER)]
        with concurrent.futures.ThreadPoolExecutor(CLUSTERS) as pool:
            verdicts = list(pool.map(run_cluster, range(SEED, SEED + len(shares)), shares))
        self.assertEqual([each for each in verdicts if not each.startswith("passed")], [])

    def test_a_late_write_does_harm_only_without_the_comparison_on_the_lease(self):
        with concurrent.futures.ThreadPoolExecutor() as pool:
            sound = pool.submit(run_cluster, SEED, 1, "--late-write")
            planted = pool.submit(run_cluster, SEED, 1, "--late-write", "--planted",
                                  expected="Violation")
        self.assertRegex(sound.result(), "^passed")
        self.assertRegex(planted.result(), "^Violation")


if __name__ == "__main__":
    if not network.can_isolate():
        sys.exit(SKIPPED)
    unittest.main()
