from ptb_cbf_ros.control.barriers._control_law import control_law
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import dot
from ptb_cbf_ros.numerics._scratch import uses_heap


def times(matrix: Array, vector: Array) -> Array:
    return matrix @ vector


def squared_norm(matrix: Array, vector: Array) -> float:
    product = times(matrix, vector)
    return dot(product, product)


def test_references_are_counted_wherever_an_array_could_leak():
    assert uses_heap(times)
    assert uses_heap(squared_norm)
    assert not uses_heap(dot)
    assert not uses_heap(control_law)
