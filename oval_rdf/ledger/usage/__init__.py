"""What is kept for each key: meters for counts and totals, and standings for duties. Internal."""
