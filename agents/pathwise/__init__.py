"""A neural policy that is trained by differentiating the simulator. Start with `learner`."""
