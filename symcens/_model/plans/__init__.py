"""Test plans and costs. No plan knows a family, and the rest of the package knows a plan only by its schedule."""
