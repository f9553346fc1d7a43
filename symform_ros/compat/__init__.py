"""Keeps programs that were written for an earlier release working. The product does not use it.

tables.py      every released name that has moved or changed
importer.py    finds the old module paths, and adds the old names to each module as it loads
patches.py     how one old name is added to a module, a class or a function
adapters.py    released calls whose arguments or results have another type today
_routing.py    how release 54fe619 passed messages to a drone's nodes
removed.py     released code that the product no longer needs

slippage.py, stamps.py and stillness.py are the pose checks of release 1cb0f82.
landing.py and return_home.py are its landing. briefing_reader.py and fallback_beacon.py are how a
drone of release 54fe619 learned who was near.
"""
