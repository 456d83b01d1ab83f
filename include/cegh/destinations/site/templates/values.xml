{% extends "feed.xml" %}
{% import "parts.html" as parts with context %}
{% block id %}{{ urn(say.code ~ " values") }}{% endblock %}
{% block title %}{{ words.new_values }}{% endblock %}
{% block page %}index.html{% endblock %}
{% block entries %}
{# A value keeps its id, so a correction or a retraction replaces it in a feed reader. #}
{% for entry in entries %}
<entry>
  <id>{{ urn(say.code ~ " value " ~ entry.index.name ~ " " ~ entry.contract) }}</id>
  <title>{{ parts.name(entry) }}: {{ parts.amount(entry.value, entry) }}{% if entry.review %} ({{ words.under_review }}){% endif %}</title>
  <link href="{{ addresses.link_to(entry) }}"/>
  <published>{{ iso(entry.revisions[0].published_at) }}</published>
  <updated>{{ iso(entry.last.published_at) }}</updated>
  <content type="text">{{ parts.amount(entry.value, entry) }}. {{ words.revision }} {{ entry.last.revision }}.{% if entry.last.notice %} {{ entry.last.notice }}{% endif %}{% if demo %} {{ words.demo }}{% endif %}</content>
</entry>
{% endfor %}
{% endblock %}
