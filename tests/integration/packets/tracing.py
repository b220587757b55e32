"""A daemon that traces packets, and pipelines written state by state."""

import copy
import json
import os
import pathlib
import subprocess
import sys
import unittest

sys.path.append(str(pathlib.Path(__file__).resolve().parents[1] / "web"))
from switch import EXAMPLES, Switch  # noqa: E402


class WithSwitch(unittest.TestCase):
    maxDiff = None

    @classmethod
    def setUpClass(cls):
        cls.switch = Switch(more_flags=["--log-level", "error"])
        cls.addClassCleanup(cls.switch.close)

    def load(self, pipeline):
        self.switch.call("PUT", "/v1/program", {"pipeline": json.dumps(pipeline)})

    def ask(self, **body):
        return json.loads(self.switch.fetch("POST", "/v1/trace", body).text)

    def trace(self, **body):
        return self.switch.call("POST", "/v1/trace", body)

    def build(self, words, **body):
        """What the real parser makes of the packet that the words describe."""
        return self.trace(fields=fields_of(words), **body)["in"]

    def refusal(self, words=None, **body):
        if words is not None:
            body["fields"] = fields_of(words)
        answer = self.ask(**body)
        self.assertIn("error", answer)
        return answer["error"]["message"]

    def client(self, *words, status=0, stdin=b""):
        done = subprocess.run(
            [os.environ["INTERLOCK_CLIENT"], "--url", self.switch.address, "trace", *words],
            input=stdin, capture_output=True)
        self.assertEqual(done.returncode, status, done.stderr)
        return (done.stderr if status else done.stdout).decode()


def fields_of(words):
    return {name: value if equals else True
            for name, equals, value in (word.partition("=") for word in words.split())}


def headers_of(packet):
    return list(dict.fromkeys(name.rpartition(".")[0] for name in packet["fields"]))


def example(name):
    return json.loads((EXAMPLES / name / "pipeline.json").read_text())


def operand(value):
    """A number, "header.field", or an operand that is written out already."""
    if isinstance(value, int):
        return {"type": "hexstr", "value": hex(value)}
    return {"type": "field", "value": value.split(".")} if isinstance(value, str) else value


def calc(left, op, right):
    return {"type": "expression", "value": {
        "op": op, "left": None if left is None else operand(left), "right": operand(right)}}


def lookahead(offset, bits):
    return {"type": "lookahead", "value": [offset, bits]}


def step(op, *parameters):
    return {"op": op, "parameters": [operand(parameter) for parameter in parameters]}


def extract(header, *bits, kind="regular"):
    return step("extract_VL" if bits else "extract", {"type": kind, "value": header}, *bits)


def state(name, steps=(), key=(), cases=(), default=None):
    """A case is (value, next state) or (value, mask, next state). A string is a value set."""
    transitions = [
        {"type": "parse_vset" if isinstance(value, str) else "hexstr",
         "value": value if isinstance(value, str) else hex(value),
         "mask": hex(mask[0]) if mask else None, "next_state": target}
        for value, *mask, target in cases]
    transitions.append({"type": "default", "value": None, "mask": None, "next_state": default})
    return {"name": name, "parser_ops": list(steps), "transitions": transitions,
            "transition_key": [operand(element) for element in key]}


def pipeline(headers, *states, stacks=(), **sections):
    """A header is "field:bits field:bits". The one called m is metadata."""
    model = example("router")
    result = {
        "__meta__": model["__meta__"], "errors": model["errors"], "actions": [],
        "header_types": [t for t in model["header_types"] if t["name"] == "standard_metadata"],
        "headers": [h for h in model["headers"] if h["name"] == "standard_metadata"],
        "header_stacks": [],
        "pipelines": [{"name": name, "id": i, "init_table": None, "tables": [], "conditionals": [],
                       "action_profiles": []} for i, name in enumerate(("ingress", "egress"))],
        "parsers": [{"name": "parser", "id": 0, "init_state": states[0]["name"],
                     "parse_states": [dict(s, id=i) for i, s in enumerate(states)]}],
        **sections}
    for name, layout in headers.items():
        size = dict(stacks).get(name)
        ids = add_headers(result, name, layout, size and [f"{name}[{i}]" for i in range(size)])
        if size:
            result["header_stacks"].append({"name": name, "id": ids[0], "header_type": name,
                                            "size": size, "header_ids": ids})
    order = [header["name"] for header in result["headers"] if not header["metadata"]]
    result["deparsers"] = [{"name": "deparser", "id": 0, "order": order}]
    return result


def add_headers(program, name, layout, instances=None):
    fields = [[field, bits if bits == "*" else int(bits), False]
              for field, bits in (word.split(":") for word in layout.split())]
    varbit = {"max_length": 60} if "*" in layout else {}
    program["header_types"].append(
        {"name": name, "id": 1000 + len(program["header_types"]), "fields": fields, **varbit})
    ids = []
    for instance in instances or [name]:
        ids.append(1000 + len(program["headers"]))
        program["headers"].append(
            {"name": instance, "id": ids[-1], "header_type": name, "metadata": name == "m"})
    return ids


def with_markers(program):
    """Each state first extracts a header of no bytes, which the pipeline's story tells of."""
    marked = copy.deepcopy(program)
    for each in marked["parsers"][0]["parse_states"]:
        add_headers(marked, "entered_" + each["name"], "")
        each["parser_ops"].insert(0, extract("entered_" + each["name"]))
    return marked


def states_in(answer):
    start = "The parser extracts header entered_"
    return {line[len(start):-1] for line in answer["story"] if line.startswith(start)}
