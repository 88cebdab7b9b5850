def judge(*a, **k):
    return True


def summarise(r):
    return r
