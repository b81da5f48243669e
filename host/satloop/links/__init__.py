"""The host's end of the line to each node, whatever the node runs on."""

from satloop.links.link import Greeting, Link, NodeLost
from satloop.links.rig import Rig, load_rig
from satloop.links.targets import BUILT_IN_TARGETS, greet, open_link, open_links

__all__ = [
    "BUILT_IN_TARGETS",
    "Greeting",
    "Link",
    "NodeLost",
    "Rig",
    "greet",
    "load_rig",
    "open_link",
    "open_links",
]
