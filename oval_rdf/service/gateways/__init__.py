"""What gateways ask, and who asks it. Internal."""
