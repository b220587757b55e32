"""Built packets reach every parser state that any packet can, as the real pipeline tells it."""

import json
import os
import pathlib
import random
import unittest

from tracing import (EXAMPLES, WithSwitch, calc, extract, lookahead, pipeline, state, states_in,
                     step, with_markers)

OPERATORS = "+ - * & | ^ << >> / % == != < <= > >= ~ two_comp_mod sat_cast usat_cast".split()


def names_of_states(program):
    return [each["name"] for each in program["parsers"][0]["parse_states"]]


class Reach(WithSwitch):
    def built_packets(self, program):
        self.load(program)
        answers = {name: self.ask(fields={"state": name}) for name in names_of_states(program)}
        for answer in answers.values():
            if "error" in answer:
                self.assertIn("no way through the parser has", answer["error"]["message"])
        return {name: answer["in"] for name, answer in answers.items() if "in" in answer}

    def reached(self, program):
        """It leaves the program loaded, with its markers."""
        packets = self.built_packets(program)
        self.load(with_markers(program))
        for name, packet in packets.items():
            self.assertIn(name, states_in(self.trace(port=packet["port"], packet=packet["packet"])))
        return set(packets)

    def check_files(self, paths):
        count = total = 0
        for path in paths:
            program = json.loads(path.read_text())
            with self.subTest(path):
                self.assertCountEqual(self.reached(program), names_of_states(program))
                count += 1
                total += len(names_of_states(program))
        self.assertGreater(count, 0)
        print(f"reached all {total} states of {count} pipelines")

    def test_examples(self):
        self.check_files(sorted(EXAMPLES.glob("*/pipeline.json")))

    @unittest.skipUnless("INTERLOCK_CORPUS" in os.environ, "INTERLOCK_CORPUS is not set")
    def test_corpus(self):
        paths = pathlib.Path(os.environ["INTERLOCK_CORPUS"], "pipelines").glob("*/*.json")
        self.check_files(sorted(path for path in paths if '"parsers"' in path.read_text()))

    def test_random_parsers_against_all_packets(self):
        """Six bits steer each parser, so 64 packets show which states can be reached."""
        seed = int(os.environ.get("INTERLOCK_SEED", random.getrandbits(32)))
        print(f"INTERLOCK_SEED={seed}")
        rng = random.Random(seed)
        counts = [0, 0]
        for _ in range(int(os.environ.get("INTERLOCK_PARSERS", 12))):
            program = random_parser(rng)
            reached = self.reached(program)
            possible = set().union(*(states_in(self.trace(port=0, packet=f"{bits << 2:02x}"))
                                     for bits in range(64)))
            self.assertEqual(reached, possible, json.dumps(program["parsers"]))
            counts[0] += len(reached)
            counts[1] += len(names_of_states(program)) - len(reached)
        print("reached {} states of random parsers; no packet reaches the other {}".format(*counts))


def random_value(rng, depth):
    if depth == 0:
        return rng.choice(["h.a", "h.b", "h.c", "m.x", "m.y", rng.randrange(8)])
    op = rng.choice(OPERATORS)
    left, right = random_value(rng, depth - 1), random_value(rng, rng.randrange(depth))
    if op in ("/", "%"):
        return calc(calc(left, "&", 63), op, calc(calc(right, "&", 7), "+", 1))
    if op in ("<<", ">>") or op[0].isalpha():
        return calc(left, op, rng.randrange(1, 4))
    if op == "~":
        return calc(None, op, left)
    return calc(None, "b2d", calc(left, op, right)) if op[0] in "=!<>" else calc(left, op, right)


def random_parser(rng):
    widths = {"h.a": 3, "h.b": 2, "h.c": 1, "m.x": 3, "m.y": 2}
    names = [f"s{i}" for i in range(10)]
    states = [state("start", [step("set", "m.x", lookahead(2, 3)), extract("h")], default="s0")]
    for i, name in enumerate(names):
        steps = [step("set", rng.choice(["m.x", "m.y"]), random_value(rng, 2))]
        if rng.random() < 0.2:
            steps.append(step("verify", calc(random_value(rng, 1), "!=", rng.randrange(4)), 2))
        key = rng.sample(sorted(widths), rng.randint(1, 2))

        def number(key=key):
            return int.from_bytes(bytes(rng.getrandbits(widths[field]) for field in key), "big")

        later = names[i + 1:i + 5] or [None]
        cases = [(number(), *[number()] * rng.randrange(2), rng.choice(later)) for _ in range(3)]
        states.append(state(name, steps, key, cases, rng.choice(later)))
    return pipeline({"h": "a:3 b:2 c:1 rest:2", "m": "x:3 y:2 rest:3"}, *states)


if __name__ == "__main__":
    unittest.main()
