"""Upper limits by CLs: how large can a signal be?"""
