"""Boards: their profiles, the image and its flashing, and the emulated STM32F405."""
