"""Runs inside QGIS's Python, and reports on a GeoPackage. `open_in_qgis` starts it."""

import json
import os
import sys
from itertools import islice
from pathlib import Path

from qgis.core import (
    NULL,
    QgsApplication,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProviderRegistry,
    QgsRectangle,
    QgsRenderContext,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QSize


def describe(layer, most_features):
    renderer = layer.renderer()
    keys = renderer.legendSymbolItems() if renderer else []
    features = list(islice(layer.getFeatures(), most_features))
    names = layer.fields().names()
    return {
        "valid": layer.isValid(),
        "geometry": QgsWkbTypes.displayString(layer.wkbType()),
        "crs": layer.crs().authid(),
        "count": layer.featureCount(),
        "renderer": renderer and renderer.type(),
        "legend": [[key.label(), key.symbol().color().name()] for key in keys if key.symbol()],
        "rows": [{name: None if f[name] == NULL else f[name] for name in names} for f in features],
        "colours": colours(layer, features) if renderer else [],
    }


def colours(layer, features):
    """For each feature, the colours of the symbols that it is drawn with."""
    context = QgsRenderContext()
    scopes = QgsExpressionContextUtils.globalProjectLayerScopes(layer)
    context.setExpressionContext(QgsExpressionContext(scopes))
    renderer = layer.renderer().clone()
    renderer.startRender(context, layer.fields())
    found = []
    for feature in features:
        context.expressionContext().setFeature(feature)
        found.append([s.color().name() for s in renderer.symbolsForFeature(feature, context)])
    renderer.stopRender(context)
    return found


def render(layers, picture):
    extent = QgsRectangle(layers[0].extent())
    for layer in layers:
        extent.combineExtentWith(layer.extent())
    extent.grow(0.05 * max(extent.width(), extent.height()))
    settings = QgsMapSettings()
    settings.setLayers(layers[::-1])
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(1400, 1400))
    settings.setOutputDpi(150)
    settings.setExtent(extent)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture)


def main(request):
    application = QgsApplication([], False)
    application.initQgis()
    path = request["geopackage"]
    layers = {
        found.name(): QgsVectorLayer(found.uri(), found.name(), "ogr")
        for found in QgsProviderRegistry.instance().querySublayers(path)
    }
    if request["picture"]:
        render([layers[name] for name in request["draw"]], request["picture"])
    report = {name: describe(layer, request["most_features"]) for name, layer in layers.items()}
    Path(request["report"]).write_text(json.dumps(report, default=str), encoding="utf-8")
    os._exit(0)  # QGIS can crash while Python tears its objects down


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
