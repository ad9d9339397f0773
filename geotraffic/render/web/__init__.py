"""The interactive map, on Folium and Leaflet."""
