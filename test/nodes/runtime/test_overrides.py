"""Our reading of parameter files and rules, against what rcl gives a real node."""

import random

import pytest
import rclpy

from hev_ems.errors import InputError
from hev_ems.nodes.runtime.overrides import Overrides

KEYS = """/** ** /* * /*/* /*/ham /**/ham **/ham ham /ham car1/ham /car1/* /car1/** /car1/ham/**
/**/car1/ham /car1/**/ham /lab/*/ham /car2/ham /car1/hammer"""
VALUES = """1 -7 +3 010 08 0x1F 1_000 1.5 1. .5 1e3 -1E-3 .inf -.INF inf y No OFF true tRue null ~
1:30 '1' "true" '' can0 2026-01-01 [a,b] [1,2] [0.5,1e1]"""


def assert_read_as_rcl_does(arguments):
    ours = Overrides()
    ours.add_arguments(arguments)
    rclpy.init(args=["--ros-args", *arguments])
    try:
        for namespace in ("", "/car1", "/lab/car1"):
            node = rclpy.create_node("ham", namespace=namespace, start_parameter_services=False)
            real = {name: each.value for name, each in node._parameter_overrides.items()}
            node.destroy_node()
            assert real
            read = ours.values(f"{namespace}/ham")
            assert repr(sorted(read.items())) == repr(sorted(real.items()))  # types too
    finally:
        rclpy.shutdown()


def test_keys_match_and_outrank_each_other_as_in_rcl(tmp_path):
    draw = random.Random(1)
    keys, arguments = KEYS.split() * 2, []
    for index, key in enumerate(draw.sample(keys, len(keys))):
        path = tmp_path / f"{index}.yaml"
        contested = f"shared{draw.randrange(6)}"
        path.write_text(f'"{key}": {{ros__parameters: {{own{index}: 1, {contested}: {index}}}}}')
        arguments += ["--params-file", str(path)]
        if index % 7 == 3:
            arguments += ["-p", f"{draw.choice(['', 'ham:'])}{contested}:={-index}"]
    assert_read_as_rcl_does(arguments)


def test_values_and_nested_names_are_read_as_in_rcl(tmp_path):
    path, values = tmp_path / "values.yaml", VALUES.split()
    lines = "".join(f"    v{index}: {value}\n" for index, value in enumerate(values))
    nested = "lab:\n  car1:\n    ham:\n      ros__parameters: {a: {b: 1}}\n"
    path.write_text(f"/**:\n  ros__parameters:\n{lines}{nested}")
    rules = [word for index, value in enumerate(values) for word in ("-p", f"p{index}:={value}")]
    assert_read_as_rcl_does(["--params-file", str(path), *rules])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("soc_min: 0.4", "line 1: expected a node's name"),
        ("ros__parameters: {soc_min: 0.4}", "expected a node's name"),
        ("/**:\n  ros_parameters:\n    soc_min: 0.4", "line 3: .*two underscores"),
        ("/h*: {ros__parameters: {soc_min: 0.4}}", "is no node's name"),
        ("/**: {ros__parameters: [", "not valid YAML"),
        ("a: &a {b: *a}", "past the limit"),
        (None, "No such file"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(text, cause, tmp_path):
    if text:
        (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=f"bad.yaml.*{cause}"):
        Overrides().add_file(tmp_path / "bad.yaml")
