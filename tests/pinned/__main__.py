from tests.pinned import rewrite

rewrite()
