sources += files('ascent.c', 'climb.c', 'store_follower.c', 'feed.c', 'finder.c', 'intake.c', 'replica.c')
