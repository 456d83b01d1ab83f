{% extends "feed.xml" %}
{% import "parts.html" as parts with context %}
{% block id %}{{ urn(say.code) }}{% endblock %}
{% block title %}{{ words.notices }}{% endblock %}
{% block page %}notices.html{% endblock %}
{% block entries %}
{% for notice in notices %}
<entry>
  <id>{{ urn(say.code ~ notice.name) }}</id>
  <title>{{ parts.title(notice) }}</title>
  <link href="{{ addresses.link_to(notice.entry) }}"/>
  <updated>{{ iso(notice.at) }}</updated>
  <content type="text">{{ parts.change(notice) }}{% if notice.text %} {{ notice.text }}{% endif %}{% if demo %} {{ words.demo }}{% endif %}</content>
</entry>
{% endfor %}
{% endblock %}
