{# A rule for each colour, as graduated renderers skip blank values. Lengths are in millimetres. #}
{% macro options() %}
  {% for name, value in kwargs.items() %}<Option name="{{ name }}" type="QString" value="{{ value }}"/>{% endfor %}
{% endmacro %}
{% set kind, painter, geometry_code = {"point": ("marker", "SimpleMarker", 0),
  "line": ("line", "SimpleLine", 1), "polygon": ("fill", "SimpleFill", 2)}[theme.shape] %}
<renderer-v2 type="RuleRenderer" symbollevels="0"{% if order_by %} enableorderby="1"{% endif %}>
<rules key="root">{% for key, condition, _ in rules %}
  <rule key="rule{{ loop.index0 }}" symbol="{{ loop.index0 }}" label="{{ key.label }}" filter="{{ condition }}"/>
{% endfor %}</rules>
<symbols>{% for key, _, computed in rules %}
  {% set size, colour = "%g"|format(key.size), rgba(key.colour) %}
  <symbol name="{{ loop.index0 }}" type="{{ kind }}" alpha="1" clip_to_extent="1">
  <layer class="{{ painter }}" enabled="1" pass="0"><Option type="Map">
    {% if theme.shape == "point" %}
      {{ options(size=size, name="circle", color=colour, scale_method="diameter") }}
      {{ options(outline_color=rgba(POINT_RIM_COLOUR), outline_width=POINT_RIM) }}
    {% elif theme.shape == "polygon" %}
      {{ options(outline_width=size, color=rgba(key.colour, POLYGON_OPACITY), outline_color=colour) }}
    {% else %}
      {{ options(line_width=size, line_color=colour, joinstyle="round", capstyle="flat" if theme.dashes else "round") }}
      {% if theme.dashes %}{{ options(use_custom_dash=1, customdash=theme.dashes|join(";")) }}{% endif %}
    {% endif %}
  </Option><data_defined_properties><Option type="Map">{{ options(type="collection") }}
    <Option name="properties" type="Map">{% for name, expression in computed.items() %}
      <Option name="{{ name }}" type="Map">{{ options(active="true", type=3, expression=expression) }}</Option>
    {% endfor %}</Option>
  </Option></data_defined_properties></layer></symbol>
{% endfor %}</symbols>
{% if order_by %}<orderby><orderByClause asc="1" nullsFirst="1">abs({{ order_by }})</orderByClause></orderby>{% endif %}
</renderer-v2>
<aliases>{% for field, alias in aliases %}<alias field="{{ field }}" name="{{ alias }}"/>{% endfor %}</aliases>
<mapTip>{{ map_tip }}</mapTip><layerGeometryType>{{ geometry_code }}</layerGeometryType>
