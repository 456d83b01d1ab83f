<?xml version="1.0" encoding="utf-8"?>
<feed xmlns="http://www.w3.org/2005/Atom" xml:lang="{{ say.code }}">
<id>{% block id %}{% endblock %}</id>
<title>{{ publisher or words.site }}: {% block title %}{% endblock %}</title>
<subtitle>{{ words.unofficial }}{% if demo %} {{ words.demo }}{% endif %}</subtitle>
<author><name>{{ publisher or words.site }}</name></author>
<link href="{% block page %}{% endblock %}"/>
<updated>{{ iso(updated) }}</updated>
{% block entries %}{% endblock %}
</feed>
