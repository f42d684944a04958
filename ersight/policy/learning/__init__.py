"""Training a policy with Double DQN. Only this folder needs Torch."""
