"""Leaderboards, pictures, reports and exports."""
