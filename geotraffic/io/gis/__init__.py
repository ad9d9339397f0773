"""GIS layers: reading them in any of GDAL's formats, and writing them with their QGIS styles."""
