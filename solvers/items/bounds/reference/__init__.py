"""The rule on which a shop's penalty is centred. Start with `dispatcher`."""
