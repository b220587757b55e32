"""Daemons for the tests of traces."""

import itertools
import re

from cluster import EXAMPLES, ClusterTest

CALLS = EXAMPLES.parents[1] / "tests/integration/thrift"  # It has meters and a value set.


def with_strings(p4info, *names):
    """A P4Info in which the key fields and parameters of these names are translated strings."""
    for name in names:
        p4info, count = re.subn(rf'(name: "{name}"\n(?: *annotations: .*\n)* *)bitwidth: \d+',
                                r'\1type_name { name: "text_t" }', p4info)
        assert count, name
    return p4info.replace("type_info {", """type_info { new_types { key: "text_t"
        value { translated_type { uri: "" sdn_string {} } } }""")


def probe(key=0, port=0, hash=0):
    """The frame of docs/examples/include/probe.p4."""
    return {"port": 0,
            "packet": f"{2 << 40:012x}{2 << 40 | hash:012x}88b5{key:08x}{port:04x}{hash:04x}"
                      + "00" * 8}


class TraceTest(ClusterTest):
    _files = itertools.count()

    def file(self, text):
        path = self.folder / f"file{next(self._files)}"
        path.write_text(text)
        return path

    def switch(self, example, target="", strings=(), remote=False, flags=()):
        """With `remote`, the daemon drives another one over P4Runtime."""
        folder = CALLS if example == "calls" else EXAMPLES / example
        p4info = with_strings((folder / "p4info.txtpb").read_text(), *strings) if strings else None
        flags = [*flags, "--p4info", self.file(p4info) if p4info else folder / "p4info.txtpb",
                 "--pipeline", folder / "pipeline.json"]
        if target:
            flags += ["--target", self.file(target)]
        if remote:
            flags += ["--backend", f"p4runtime://{self.lone_daemon().start().grpc}"]
        return self.lone_daemon(*flags).start()
