"""Gives deploy/alerts.yml made-up series through promtool, and checks exactly which alerts fire."""

import pathlib
import subprocess
import tempfile
import unittest

import yaml

RULES = pathlib.Path(__file__).resolve().parents[3] / "deploy/alerts.yml"
MINUTES = 20

# The series have a sample each minute. A number stands for one that never changes.
ALONE = {
    "up": 1, "healthy": 1, "degraded": 0, "device_connected": 1, "revision": "0+100x20",
    "drift_rows_found_total": 4, "rollbacks_total": 2, 'fallbacks_total,mode="any"': 1,
    'fallbacks_total,mode="atomic"': "0+1x20", 'held_back_rows,table="t"': 0,
    'table_rows_used,table="t"': 90, 'table_rows,table="t"': 100,
    'table_rows_used,table="none"': 1, 'table_rows,table="none"': 0,
    'step_seconds_bucket,step="journal",le="1"': "0+100x20",
    'step_seconds_bucket,step="journal",le="3"': "0+100x20",
    'step_seconds_bucket,step="journal",le="+Inf"': "0+100x20",
}
LEADER = ALONE | {"cluster_is_leader": 1, "cluster_has_leader": 1, "cluster_connected": 1,
                  "cluster_term": 7}
# It is scraped a little before the leader.
STANDBY = LEADER | {"cluster_is_leader": 0, "device_connected": 0, "revision": "0+99x20"}
CUT_OFF = STANDBY | {"cluster_has_leader": 0, "cluster_connected": 0, "cluster_term": 0,
                     "healthy": 0}
FULL = {'table_rows_used,table="t"': 91}
THREE_TAKEOVERS = {"cluster_term": "7 7 0 8 8 0 9 9 0 10x11"}
FOUR_TAKEOVERS = {"cluster_term": "7 7 8 9 10 11x15"}

# Each case has the daemons a and b, and the alerts that fire at the end, with their subjects.
CASES = {
    "a sound daemon": ([ALONE], []),
    "down": ([{"up": 0}], ["Down a"]),
    "a restart": ([ALONE | {"up": "1x19 0"}], []),
    "a full disk": ([ALONE | {"healthy": 0}], ["JournalFailed a"]),
    "a slow disk": ([ALONE | {'step_seconds_bucket,step="journal",le="1"': "0+80x20"}],
                    ["JournalSlow a"]),
    "no device": ([ALONE | {"healthy": 0, "degraded": 1, "device_connected": 0}], ["DeviceAway a"]),
    "a device that refuses": ([ALONE | {"healthy": 0, "degraded": 1}], ["DeviceDiffers a"]),
    "drift": ([ALONE | {"drift_rows_found_total": "0x15 3x4"}], ["Drift a"]),
    "drift long ago": ([ALONE | {"drift_rows_found_total": "0 3x19"}], []),
    "a rollback": ([ALONE | {"rollbacks_total": "0x15 1x4"}], ["Rollbacks a"]),
    "a fallback": ([ALONE | {'fallbacks_total,mode="any"': "0x15 1x4"}], ["WritesNotHitless a"]),
    "a full table": ([ALONE | FULL], ["TableNearlyFull a"]),
    "a failing check": ([ALONE | {"checks_failing": 1}], ["CheckFailing a"]),
    "held rows": ([ALONE | {'held_back_rows,table="t"': 1}], ["RowsHeldBack a"]),
    "a sound cluster": ([LEADER, STANDBY], []),
    "a cluster's full table": ([LEADER | FULL, STANDBY | FULL], ["TableNearlyFull a"]),
    "a standby's full disk": ([LEADER, STANDBY | {"healthy": 0}], ["JournalFailed b"]),
    "no standby": ([LEADER, {"up": 0}], ["Down b", "NoStandby c"]),
    "a standby without etcd": ([LEADER, CUT_OFF], ["EtcdAway b", "NoStandby c"]),
    "no etcd": ([CUT_OFF, CUT_OFF], ["EtcdAway a", "EtcdAway b", "NoLeader c"]),
    "two leaders": ([LEADER, LEADER], ["TwoLeaders c", "NoStandby c"]),
    "a takeover between two scrapes": (
        [LEADER, STANDBY | {"cluster_is_leader": "0x19 1", "device_connected": "0x19 1"}], []),
    "a standby that is stuck": ([LEADER, STANDBY | {"revision": 500}], ["StandbyLagging b"]),
    "a rolling upgrade": ([LEADER | THREE_TAKEOVERS, STANDBY | THREE_TAKEOVERS], []),
    "leaders that keep failing": ([LEADER | FOUR_TAKEOVERS, STANDBY | FOUR_TAKEOVERS],
                                  ["FrequentTakeovers c"]),
}

# Each firing alert, with its instance or else its cluster as `subject`.
FIRING = """count by (alertname, subject) (label_replace(label_replace(ALERTS{alertstate="firing"},
    "subject", "$1", "cluster", "(.+)"), "subject", "$1", "instance", "(.+)"))"""


def series_of(instance, daemon):
    for key, values in daemon.items():
        name, comma, labels = key.partition(",")
        cluster = ',cluster="c"' if name.startswith("cluster_") else ""
        name = name if name == "up" else f"interlock_{name}"
        yield {"series": f'{name}{{job="interlock",instance="{instance}"{cluster}{comma}{labels}}}',
               "values": values if isinstance(values, str) else f"{values}x{MINUTES}"}


def promtool_case(name, daemons, alerts):
    samples = [{"labels": '{{alertname="Interlock{}",subject="{}"}}'.format(*alert.split()),
                "value": 1} for alert in alerts]
    return {"name": name, "interval": "1m",
            "input_series": [each for pair in zip("ab", daemons) for each in series_of(*pair)],
            "promql_expr_test": [
                {"expr": f"{FIRING} # {name}", "eval_time": f"{MINUTES}m", "exp_samples": samples}]}


class RulesTest(unittest.TestCase):
    def promtool(self, *words):
        run = subprocess.run(["promtool", *words], text=True, capture_output=True)
        self.assertEqual(run.returncode, 0, run.stdout + run.stderr)

    def test_the_rules_are_well_formed(self):
        self.promtool("check", "rules", "--lint-fatal", RULES)

    def test_each_trouble_fires_its_alerts_and_no_other(self):
        with tempfile.NamedTemporaryFile("w") as file:
            yaml.dump({"rule_files": [str(RULES)], "evaluation_interval": "1m",
                       "tests": [promtool_case(name, *case) for name, case in CASES.items()]}, file)
            file.flush()
            self.promtool("test", "rules", file.name)

    def test_each_alert_has_a_case_and_a_place_in_the_manual(self):
        groups = yaml.safe_load(RULES.read_text())["groups"]
        names = {rule["alert"].removeprefix("Interlock")
                 for group in groups for rule in group["rules"]}
        tested = {alert.split()[0] for _, alerts in CASES.values() for alert in alerts}
        self.assertEqual(names, tested)
        manual = (RULES.parents[1] / "docs/operations.md").read_text()
        self.assertEqual([name for name in names if f"| `{name}` |" not in manual], [])


if __name__ == "__main__":
    unittest.main()
