"""Whether a barrier meets the paper's assumptions for feasibility."""

from ptb_cbf_ros.paper.assumptions._assumptions import feasibility

__all__ = ["feasibility"]
