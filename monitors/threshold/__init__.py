"""When will a stream reach a limit?"""
