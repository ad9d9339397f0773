"""Maps and reports. A theme is described once, and drawn by QGIS, Folium and matplotlib alike."""
