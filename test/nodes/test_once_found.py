import subprocess
import sys

# As rqt does: a new node, and one look at the graph.
WINDOW = """
import sys
import rclpy
node = rclpy.create_node("window")
print(sys.argv[1] in dict(node.get_topic_names_and_types()), *node.get_node_names())
"""


def test_a_window_finds_the_filter_at_its_first_look(lab, tmp_path):
    (script := tmp_path / "window").write_text(WINDOW)
    node = f"{lab.node.get_namespace()}/safety_filter"
    command = ["-m", "ptb_cbf_ros.nodes._once_found", node, script, f"{node}/markers"]
    window = subprocess.Popen([sys.executable, *command], stdout=subprocess.PIPE, text=True)
    try:
        lab.start_filter({})
        has_topic, *nodes = window.communicate(timeout=120)[0].split()
    finally:
        window.kill()
    assert has_topic == "True"
    assert "safety_filter" in nodes
