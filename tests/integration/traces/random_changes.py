"""Random updates for any program, aimed at the keys that a packet's story has looked up."""

import ipaddress
import re

PORTS = [1, 2, 3]
STRINGS = ["red", "green", "blue"]


def looked_up(story):
    """For each lookup, the table's alias and the text of each key field."""
    found = (re.match(r"Table (\S+) looks up \((.*?)\) and (hits|misses)", line) for line in story)
    return [(each[1], [pair.split("=", 1)[1] for pair in each[2].split(", ")])
            for each in found if each]


def value_of(text):
    text = text.removeprefix("handle ").removeprefix("the data plane's ")
    if text.startswith('"'):
        return text[1:-1]
    if re.fullmatch(r"(\w\w:){5}\w\w", text):
        return int(text.replace(":", ""), 16)
    return int(ipaddress.ip_address(text)) if "." in text or ":" in text else int(text, 0)


class Changes:
    def __init__(self, random, program, explicit=()):
        """`explicit` has the aliases of the tables whose entries bring their addresses."""
        self.random = random
        self.program = program
        self.explicit = explicit
        self.tables = {table["alias"]: table for table in program["tables"]}
        self.state = {}

    def draw(self, state, story):
        """A few updates, of which some may be refused."""
        self.state = state
        lookups = [(self.tables[alias], key) for alias, key in looked_up(story)
                   if not self.tables[alias]["const_entries"]]
        makers = [self.replication, self.meter, self.value_set]
        makers += [lambda: self.entry(*self.random.choice(lookups))] * (9 if lookups else 0)
        makers += [self.change_entry] * 2 + [self.default] + [self.member, self.group] * 2
        updates = []
        for _ in range(self.random.choice([1, 1, 2, 3])):
            updates.append(next(filter(None, (self.random.choice(makers)() for _ in range(999)))))
        return updates

    def pick(self, items):
        return self.random.choice(items) if items else None

    def match(self, field, value):
        """Mostly a match that covers the value, and otherwise one that just misses it."""
        random, bits = self.random, field["bits"]
        if field["type"] == "string":
            return str(value)
        if random.random() < 0.1:
            value ^= 1 << random.randrange(bits)
        if field["kind"] == "lpm":
            rest = random.randint(0, bits)
            return f"{value >> rest << rest}/{bits - rest}"
        if field["kind"] == "ternary":
            mask = random.getrandbits(bits) & int(field.get("mask", "-1"), 0)
            return f"{value & mask}&&&{mask}"
        if field["kind"] == "range":
            low, high = value - random.randrange(20), value + random.randrange(20)
            return f"{max(low, 0)}->{min(high, (1 << bits) - 1)}"
        return str(value)

    def call(self, table, scope):
        action = self.pick([each for each in table["actions"] if each["scope"] in ("any", scope)])
        if not action:
            return {}
        return {"action": action["name"], "params": {
            param["name"]: self.random.choice([*STRINGS, "2"])
            if param["type"] == "string" else self.random.randint(1, 3) % (1 << param["bits"])
            for param in action["params"]}}

    def share(self):
        watch = {"watch_port": self.pick(PORTS)} if self.random.random() < 0.6 else {}
        return {"weight": self.random.randint(1, 3), **watch}

    def ids(self, kind, profile):
        return [each["id"] for each in self.state.get(kind, []) if each["profile"] == profile]

    def target(self, table, scope="table_only"):
        if "profile" not in table:
            return {**self.call(table, scope), **({"meter": self.rates()} if table["direct_meter"]
                                                  and self.random.random() < 0.8 else {})}
        profile = next(each for each in self.program["profiles"]
                       if each["name"] == table["profile"])
        choices = [{"member": id} for id in self.ids("members", profile["name"])[:2]]
        choices += [{"group": id} for id in self.ids("groups", profile["name"])] * 2
        if profile["selector"]:
            choices.append({"actions": [{**self.call(table, scope), **self.share()}
                                        for _ in range(self.random.randint(1, 3))]})
        return self.pick(choices) or {}

    def entry(self, table, key):
        match = {field["name"]: self.match(field, value_of(text))
                 for field, text in zip(table["key"], key)
                 if field["kind"] in ("exact", "lpm") or self.random.random() < 0.7}
        entry = {"table": table["name"], "match": match, **self.target(table)}
        if table["alias"] in self.explicit:
            entry["hit_index"] = self.random.randrange(200)
            entry["match"] = {name: text for name, text in match.items() if "->" not in text}
        elif table["needs_priority"]:
            entry["priority"] = self.random.randint(1, 4) + len(self.state["entries"]) // 2
        return {"op": "reserve" if self.random.random() < 0.05 else "upsert", "entry": entry}

    def change_entry(self):
        old = self.pick([each for each in self.state["entries"] if "match" in each])
        if not old:
            return None
        entry = {key: old[key] for key in ("table", "match", "priority") if key in old}
        if self.random.random() < 0.5:
            return {"op": "delete", "entry": entry}
        if old.get("params") and self.random.random() < 0.4:
            return {"op": "patch",
                    "entry": {**entry, "params": {self.pick(list(old["params"])): "1"}}}
        table = next(each for each in self.program["tables"] if each["name"] == old["table"])
        return {"op": "modify", "entry": {**entry, **self.target(table)}}

    def default(self):
        table = self.pick([each for each in self.program["tables"] if not each["const_default"]])
        return table and {"op": "modify", "entry": {
            "table": table["name"], "default": True, **self.target(table, "default_only")}}

    def member(self):
        table = self.pick([each for each in self.program["tables"] if "profile" in each])
        return table and {"op": "upsert", "member": {
            "profile": table["profile"], "id": self.pick([1, 2, 3, 4_000_000_000]),
            **self.call(table, "table_only")}}

    def group(self):
        profile = self.pick([each for each in self.program["profiles"] if each["selector"]])
        members = profile and self.ids("members", profile["name"])
        if not members:
            return None
        chosen = self.random.sample(members, self.random.randint(1, len(members)))
        return {"op": "upsert", "group": {
            "profile": profile["name"], "id": self.pick([1, 3_000_000_000]),
            "members": [{"id": id, **self.share()} for id in chosen]}}

    def replication(self):
        kind, id = self.pick([("multicast_group", 7), ("multicast_group", 1), ("clone_session", 5),
                              ("clone_session", 1)])
        if self.random.random() < 0.2:
            return {"op": "delete", kind: {"id": id}}
        replicas = [{"port": port, "instance": self.random.randrange(3)}
                    for port in self.random.sample(PORTS, self.random.randint(1, 3))]
        if self.random.random() < 0.3:
            replicas[0]["backups"] = [{"port": 4}]
        return {"op": "upsert", kind: {"id": id, "replicas": replicas}}

    def rates(self):
        """Buckets that never fill again, so that colours do not depend on the time."""
        burst = self.pick([1, 2, 70])
        return {"cir": 0, "cburst": burst, "pir": 0, "pburst": 2 * burst}

    def meter(self):
        meter = self.pick(self.program["meters"])
        return meter and {"op": "upsert",
                          "meter": {"name": meter["name"], "index": 0, **self.rates()}}

    def value_set(self):
        values = self.pick(self.program["value_sets"])
        return values and {"op": "upsert", "value_set": {
            "name": values["name"], "values": self.random.sample([0x88b5, 0x9001, 7], 2)}}
