"""The loop behind `homc.fit`: chains on devices, warm-up, and when to stop."""
