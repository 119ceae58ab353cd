"""Test plans and costs. No plan knows a family."""
