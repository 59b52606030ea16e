"""Food, or any solid, that cools, freezes or thaws by conduction.

`Product` holds the physics. `Product2D` gives it a height, and `ConveyedProduct` puts a piece of
it at each station of a belt.
"""

from frazil.library.product._conveyed import ConveyedProduct
from frazil.library.product._product import Product
from frazil.library.product._upright import Product2D

__all__ = ["ConveyedProduct", "Product", "Product2D"]
