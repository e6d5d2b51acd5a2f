"""What the rest of fdikit uses of this subpackage, besides its public names. It may change."""

from fdikit.neural._lvq import LvqParameters, cluster_centres

__all__ = ["LvqParameters", "cluster_centres"]
