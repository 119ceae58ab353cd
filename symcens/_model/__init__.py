"""What a family, a plan, a sample and a likelihood are."""
