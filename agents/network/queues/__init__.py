"""The form of ``best`` for multi-class queueing networks. Start with `learner`."""
