return with_news(dump(keys))
