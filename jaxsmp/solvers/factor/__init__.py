"""The methods that carry a thin factor U of Y = U Uᵀ from step to step."""
