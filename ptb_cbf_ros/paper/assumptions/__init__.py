"""Whether a barrier meets the paper's assumptions for feasibility."""

from ptb_cbf_ros.paper.assumptions._assumptions import feasibility
from ptb_cbf_ros.paper.assumptions._authority import authority_ratio

__all__ = ["authority_ratio", "feasibility"]
