"""How the single machine is scored and shown. Start with `scorer`."""
