"""The one loop that runs every solver: rounds of steps, checks, and the verdict."""
