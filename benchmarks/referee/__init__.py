"""The reference cases and jobs, their best known objectives, and scorers that share no code with fastabc."""
