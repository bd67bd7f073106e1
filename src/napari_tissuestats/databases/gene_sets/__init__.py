"""Gene sets: Recon 2's pathways and the user's own, and their match to the measured genes."""
