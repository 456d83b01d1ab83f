<?xml version="1.0" encoding="utf-8"?>
{% import "notice.html" as told with context %}
<feed xmlns="http://www.w3.org/2005/Atom" xml:lang="{{ say.code }}">
<id>{{ urn(say.code) }}</id>
<title>{{ publisher or words.site }}: {{ words.notices }}</title>
<subtitle>{{ words.unofficial }}{% if demo %} {{ words.demo }}{% endif %}</subtitle>
<author><name>{{ publisher or words.site }}</name></author>
<link href="notices.html"/>
<updated>{{ iso(updated) }}</updated>
{% for notice in notices %}
<entry>
  <id>{{ urn(say.code ~ notice.name) }}</id>
  <title>{{ told.title(notice) }}</title>
  <link href="{{ notice.value.page }}#{{ notice.value.anchor }}"/>
  <updated>{{ iso(notice.at) }}</updated>
  <content type="text">{{ told.change(notice) }}{% if notice.text %} {{ notice.text }}{% endif %}{% if demo %} {{ words.demo }}{% endif %}</content>
</entry>
{% endfor %}
</feed>
