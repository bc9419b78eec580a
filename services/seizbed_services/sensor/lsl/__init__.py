"""A sensor that takes live EEG from Lab Streaming Layer, in place of a replay."""
