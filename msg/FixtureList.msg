# Standing fixtures, in world. Only the package's nodes publish this: call set_fixtures to change them.

uint64 revision     # a later list has a higher one; 0: that of the parameter fixtures
Fixture[] fixtures
string fault        # why an obstacle is missing from it. Meanwhile goals and requests are refused.
