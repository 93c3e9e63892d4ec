"""`consensus` and `driver` as a lab uses them: alone, with plain publishers around them."""

import contextlib
import signal
import subprocess
import time

import pytest
import support

from resilient_consensus.nodes.host import Host
from resilient_consensus.nodes.spec import NodeSpec

pytestmark = pytest.mark.ros


class Bench:
    """An ordinary rclpy node beside the one under test."""

    def __init__(self, host, node):
        self.host, self.node = host, node

    def hear(self, kind, topic):
        received = []
        self.node.create_subscription(kind, topic, received.append, 100)
        self.host.executor.wake()
        return received

    def wait(self, condition, repeat=lambda: None):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            repeat()
            pause = time.monotonic() + 0.05
            self.host.spin(until=lambda pause=pause: time.monotonic() > pause)

    def send_until(self, condition, **messages):
        publishers = [self.node.create_publisher(type(m), t, 10) for t, m in messages.items()]
        pairs = list(zip(publishers, messages.values(), strict=True))
        self.wait(condition, lambda: [publisher.publish(message) for publisher, message in pairs])

    def call(self, kind, service, request):
        client = self.node.create_client(kind, service)
        self.host.executor.wake()
        self.wait(client.service_is_ready)
        future = client.call_async(request)
        self.wait(future.done)
        return future.result()


@contextlib.contextmanager
def bench(*specs):
    import rclpy

    with Host(specs) as host:
        node = rclpy.create_node("bench", namespace="ada", context=host.context)
        host.executor.add_node(node)
        try:
            yield Bench(host, node)
        finally:
            host.executor.remove_node(node)
            node.destroy_node()


def odometry(x, y):
    from nav_msgs.msg import Odometry

    message = Odometry()
    message.pose.pose.position.x, message.pose.pose.position.y = x, y
    return message


def test_odometry_is_sampled_at_the_start_and_on_reset_only():
    from std_msgs.msg import Float64MultiArray
    from std_srvs.srv import Trigger

    from resilient_consensus import msg

    with bench(NodeSpec("consensus", "ada", {"input.source": "odom"})) as lab:
        states, values = lab.hear(msg.State, "state"), lab.hear(Float64MultiArray, "value")
        assert not lab.call(Trigger, "reset", Trigger.Request()).success
        lab.send_until(lambda: states, odom=odometry(1.0, 2.0))
        lab.send_until(lambda: len(values) > 5, odom=odometry(3.0, 4.0), trust=msg.Trust())
        assert list(values[-1].data) == [1, 2]

        assert lab.call(Trigger, "reset", Trigger.Request()).success
        lab.wait(lambda: states[-1].epoch != states[0].epoch)
        assert (states[-1].name, list(states[-1].value)) == ("ada", [3, 4])


def test_the_value_follows_an_input_topic_and_ignores_nonsense():
    from std_msgs.msg import Float64MultiArray

    from resilient_consensus import msg

    parameters = {"input.source": "topic", "consensus.protocol": "exact", "consensus.window": 0}
    with bench(NodeSpec("consensus", "ada", parameters)) as lab:
        statuses = lab.hear(msg.Status, "status")

        def offer(data, until):
            lab.send_until(until, input=Float64MultiArray(data=data), trust=msg.Trust())

        offer([1.0], lambda: statuses)
        offer([-2.0], lambda: statuses[-1].value[0] == -2)
        for nonsense in ([float("nan")], [6.0], [1.0, 1.0], []):
            offer(nonsense, lambda seen=len(statuses): len(statuses) > seen + 2)  # noqa: B008
        ragged = msg.Trust(alpha=[0.5])
        lab.node.create_publisher(msg.Trust, "trust", 1).publish(ragged)
        offer([-2.0], lambda seen=len(statuses): len(statuses) > seen + 2)  # noqa: B008
        assert {status.value[0] for status in statuses} == {1, -2}


@pytest.mark.parametrize(("stamped", "stale"), [(False, "odom"), (True, "status")])
def test_the_driver_stops_when_its_odometry_or_goal_goes_stale(stamped, stale):
    from geometry_msgs.msg import Twist, TwistStamped

    from resilient_consensus import msg

    parameters = {"driver.stamped": stamped, "driver.max_speed": 0.2, "driver.offset": [2, 0]}
    with bench(NodeSpec("driver", "ada", parameters)) as lab:
        commands = lab.hear(TwistStamped if stamped else Twist, "cmd_vel")

        def speed():
            return (commands[-1].twist if stamped else commands[-1]).linear.x if commands else None

        inputs = {"odom": odometry(0.0, 0.0), "status": msg.Status(value=[1.0, 0.0], ready=True)}
        lab.send_until(lambda: speed() == 0.2, **inputs)
        del inputs[stale]
        lab.send_until(lambda: speed() == 0, **inputs)
        assert speed() == 0


def test_a_lone_node_takes_and_describes_ros_parameters():
    from rcl_interfaces.srv import DescribeParameters, GetParameters

    arguments = ["-r", "__ns:=/ada", "-p", "consensus.kappa:=4", "-p", "input.value:=[1, 2]"]
    command = [*support.COMMAND, "node", "consensus", "--ros-args", *arguments]
    with bench() as lab, subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            lab.wait(lambda: lab.node.count_publishers("/ada/state"))
            names = ["consensus.kappa", "input.value"]
            got = lab.call(
                GetParameters, "consensus/get_parameters", GetParameters.Request(names=names)
            )
            about = lab.call(
                DescribeParameters,
                "consensus/describe_parameters",
                DescribeParameters.Request(names=names),
            )
        finally:
            process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=30)[1] == b""
    assert process.returncode == 0
    assert (got.values[0].double_value, list(got.values[1].double_array_value)) == (4, [1, 2])
    assert "1/kappa" in about.descriptors[0].description


@pytest.mark.parametrize(
    ("parameter", "cause"),
    [
        ("consensus.windw:=3", "consensus.windw is not a setting"),
        ("consensus.window:=-1", "consensus.window must be at least 0"),
        ("input.value:=9", "input.value is not within consensus.bound"),
    ],
)
def test_a_wrong_ros_parameter_is_refused_in_one_line(parameter, cause):
    assert cause in support.refusal("node", "consensus", "--ros-args", "-p", parameter, timeout=60)
