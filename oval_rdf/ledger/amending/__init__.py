"""What a state becomes when its policy is amended. Internal."""
