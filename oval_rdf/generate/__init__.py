"""Seeded synthetic policies and logs, after the generators of Salas et al. (2026). Internal."""
