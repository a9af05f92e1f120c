"""Earlier releases. What they stored, sent or meant becomes today's types here, and nowhere else."""
