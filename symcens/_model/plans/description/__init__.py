"""The schedule to which every plan lowers itself, and what all plans share."""
