"""Many runs of a case: comparing, solving for a target, fitting, sweeping and validating."""
