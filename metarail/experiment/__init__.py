"""Configs, the runner, the result store and tuning."""
