"""What all models share: the kernel, the environments and wrappers, and loading instances.

Start with `kinds`, `model` and `dynamics`. Each folder here is one model.
"""
