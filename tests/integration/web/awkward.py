"""A program with long names, wide keys, strings and tangled links, and entries for it."""

from switch import insert

CONTROL = "AwkwardIngress.forwarding_and_resolution"
STRING = 'type_name { name: "name_t" }'
ACL_FIELDS = [
    ("is_ipv4", 1, "OPTIONAL"), ("ether_type", 16, "TERNARY"), ("src_mac", 48, "TERNARY"),
    ("dst_mac", 48, "TERNARY"), ("ipv4_src", 32, "TERNARY"), ("ipv4_dst", 32, "TERNARY"),
    ("ipv6_src", 128, "TERNARY"), ("ipv6_dst", 128, "TERNARY"), ("hdr.ip.Protocol", 8, "TERNARY"),
    ("l4_dst_port", 16, "RANGE"), *((f"user_defined_field_{i}", 8, "TERNARY") for i in range(8))]
STAGES = [f"encapsulation_stage_{i}_table" for i in range(9)]
# The stages that each stage's action names. Some links skip several stages, or share both ends.
STAGE_LINKS = [[1, 2, 3, 8], [4, 4, 5], [4, 6, 8], [5, 6, 7, 8], [8, 8, 8, 8, 8], [7], [8], [8], []]
PROFILE_ID, COUNTER_ID, METER_ID = 0x11000001, 0x13000001, 0x15000001


def preamble(number, name):
    return f'preamble {{ id: {number} name: "{CONTROL}.{name}" alias: "{name}" }}'


def field(name, bits=None, kind=None, refers_to=None):
    """A key field if it has a kind, and otherwise a parameter. Without bits it is a string."""
    text = f'name: "{name}" ' + (f"bitwidth: {bits}" if bits else STRING)
    if kind:
        text += f" match_type: {kind}"
    return text + (f' annotations: "@refers_to({refers_to})"' if refers_to else "")


def p4info(tables, actions, rest=""):
    """Each table is its key, its actions and further text. Each action is its parameters."""
    def fields(word, texts):
        return " ".join(f"{word} {{ id: {i} {text} }}" for i, text in enumerate(texts, 1))
    ids = {name: 0x1000001 + i for i, name in enumerate(actions)}
    lines = [f"actions {{ {preamble(ids[name], name)} {fields('params', params)} }}"
             for name, params in actions.items()]
    for i, (name, (key, own, more)) in enumerate(tables.items()):
        refs = " ".join(f"action_refs {{ id: {ids[each]} }}" for each in own)
        lines.append(f"tables {{ {preamble(0x2000001 + i, name)} {fields('match_fields', key)}"
                     f" {refs} size: 1024 {more} }}")
    return "\n".join(lines + [rest])


def program():
    vrf = field("vrf_id", None, "EXACT", "vrf_table, vrf_id")
    actions = {
        "drop": [], "set_metadata_and_drop": [],
        "redirect_to_port_with_new_source": [field("port", 9), field("src_mac", 48)],
        "set_multipath_group": [field("multipath_id", 16, None, "multipath_table, multipath_id")],
        "set_vrf": [field("vrf_id", None, None, "vrf_table, vrf_id")],
        "set_port": [field("port", 9)]}
    routing = ["drop", "set_metadata_and_drop", "set_multipath_group"]
    tables = {
        "acl_ingress_table": (
            [field(*each) for each in ACL_FIELDS],
            ["drop", "redirect_to_port_with_new_source", "set_vrf"],
            f"direct_resource_ids: {COUNTER_ID} direct_resource_ids: {METER_ID}"),
        "multipath_table": (
            [field("multipath_id", 16, "EXACT")], ["set_port"], f"implementation_id: {PROFILE_ID}"),
        "vrf_table": ([field("vrf_id", None, "EXACT")], ["drop"], ""),
        "ipv4_table": ([vrf, field("ipv4_dst", 32, "LPM")], routing, ""),
        "ipv6_table": ([vrf, field("ipv6_dst", 128, "LPM")], routing, ""),
        "a_table_whose_name_is_far_too_long_for_any_box_that_could_be_drawn_WWWWWWWW": (
            [field("key", 8, "EXACT")], ["drop"], "")}
    for i, name in enumerate(STAGES):
        actions[f"leave_stage_{i}"] = [
            field(f"identifier_{j}_of_the_next_encapsulation", 16, None, f"{STAGES[to]}, stage_id")
            for j, to in enumerate(STAGE_LINKS[i])]
        tables[name] = ([field("stage_id", 16, "EXACT")], [f"leave_stage_{i}", "set_vrf"], "")
    return {"p4info": p4info(tables, actions, f"""
        action_profiles {{ {preamble(PROFILE_ID, "multipath_selector")} table_ids: {0x2000002}
          with_selector: true size: 1024 }}
        direct_counters {{ {preamble(COUNTER_ID, "acl_counter")} spec {{ unit: BOTH }}
          direct_table_id: {0x2000001} }}
        direct_meters {{ {preamble(METER_ID, "acl_meter")} spec {{ unit: BYTES }}
          direct_table_id: {0x2000001} }}
        type_info {{ new_types {{ key: "name_t"
          value {{ translated_type {{ uri: "" sdn_string {{}} }} }} }} }}""")}


def intent():
    def route(table, vrf, prefix, action="drop", **params):
        return insert(table=f"{table}_table", match={"vrf_id": vrf, f"{table}_dst": prefix},
                      action=action, params=params)

    def acl(priority, match, action="drop", **rest):
        return insert(table="acl_ingress_table", priority=priority, match=match, action=action,
                      **rest)
    selector = {"profile": "multipath_selector"}
    return [
        *(insert(table="vrf_table", match={"vrf_id": name}, action="drop")
          for name in ("vrf-80", "vrf-800", "Blue, (old)")),
        insert("member", **selector, id=1, action="set_port", params={"port": 1}),
        *(insert("group", **selector, id=i, members=[1]) for i in (7, 70)),
        *(insert(table="multipath_table", match={"multipath_id": i}, group=group)
          for i, group in ((1, 7), (2, 70))),
        insert(table="multipath_table", match={"multipath_id": 3}, actions=[
            {"action": "set_port", "params": {"port": port}, "weight": weight, "watch_port": port}
            for port, weight in ((4, 1), (5, 3), (6, 4))]),
        route("ipv4", "vrf-80", "0.0.0.0/0"),
        route("ipv4", "vrf-80", "10.0.0.0/8", "set_metadata_and_drop"),
        route("ipv4", "vrf-80", "10.1.0.0/16", "set_multipath_group", multipath_id=3),
        route("ipv4", "vrf-800", "10.1.2.30/32"),
        route("ipv4", "vrf-800", "110.1.0.0/16"),
        route("ipv6", "vrf-80", "::/0"),
        route("ipv6", "vrf-80", "2001:db8::/32"),
        route("ipv6", "vrf-80", "2001:db8::1:5/128"),
        acl(1, {}),
        acl(2, {"ether_type": "0x0800", "is_ipv4": 1, "ipv4_dst": "10.0.0.0&&&255.0.0.0"},
            meter={"cir": 1000, "cburst": 100, "pir": 2000, "pburst": 200}),
        acl(3, {"ether_type": "0x8800&&&0xff00", "dst_mac": "02:00:00:00:ab:0c"}),
        acl(40, {"hdr.ip.Protocol": 6, "l4_dst_port": "1000->2000",
                 "ipv6_src": "2001:db8:1111:2222:3333:4444::&&&ffff:ffff:ffff:ffff:ffff:ffff::"},
            "redirect_to_port_with_new_source", params={"port": 9, "src_mac": "02:00:00:00:00:0a"})]
