from turnpike_gym.analysis.scoring.comparison import LineUp


class KilnLineUp(LineUp):
    """Every baseline, and none of the paper's classes."""
