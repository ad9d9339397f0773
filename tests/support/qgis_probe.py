"""Runs inside QGIS's Python, and reports on what it opens. The module beside it starts it."""

import json
import os
import sys
from itertools import islice
from pathlib import Path

from qgis.core import (
    NULL,
    QgsApplication,
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsLayerTree,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsProviderRegistry,
    QgsRectangle,
    QgsRenderContext,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.gui import QgsMapCanvas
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
        "aliases": {field.name(): field.alias() for field in layer.fields()},
        "tips": [map_tip(layer, feature) for feature in features[:3]],
    }


def map_tip(layer, feature):
    context = layer.createExpressionContext()
    context.setFeature(feature)
    return QgsExpression.replaceExpressionText(layer.mapTipTemplate(), context)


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
    save(settings, picture)


def save(settings, picture):
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(picture)


def describe_project(path, canvas, picture):
    project = QgsProject.instance()
    project.clear()
    canvas.setExtent(QgsRectangle(-2, -2, -1, -1))
    read = project.read(path)  # which moves the canvas, as in the application
    root = project.layerTreeRoot()
    settings = QgsMapSettings(canvas.mapSettings())
    settings.setOutputSize(QSize(1300, 900))
    shown = [node.layer() for node in root.findLayers() if node.isVisible()]
    settings.setLayers([layer for layer in shown if isinstance(layer, QgsVectorLayer)])
    if picture:
        save(settings, str(Path(path).with_suffix(".png")))
    return {
        "read": read,
        "title": project.title(),
        "abstract": project.metadata().abstract(),
        "credit": project.readEntry("CopyrightLabel", "/Label")[0],
        "crs": project.crs().authid() or project.crs().toProj(),
        "canvas_crs": settings.destinationCrs().authid() or settings.destinationCrs().toProj(),
        "extent": edges(settings.extent()),
        "default_extent": edges(project.viewSettings().defaultViewExtent()),
        "groups": [node.name() for node in root.children() if QgsLayerTree.isGroup(node)],
        "layers": [describe_node(node) for node in root.findLayers()],
    }


def describe_node(node):
    layer = node.layer()
    found = {"title": node.name(), "group": node.parent().name(), "visible": node.isVisible()}
    found.update(valid=layer.isValid(), source=layer.source(), crs=layer.crs().authid())
    if isinstance(layer, QgsVectorLayer):
        return {**found, **describe(layer, 3)}
    return {**found, "renderer": layer.renderer() and layer.renderer().type()}


def edges(box):
    return [box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()]


def report_projects(request):
    canvas = QgsMapCanvas()
    canvas.setObjectName("theMapCanvas")
    canvas.freeze(True)
    project = QgsProject.instance()
    project.crsChanged.connect(lambda: canvas.setDestinationCrs(project.crs()))  # as QGIS does
    return {
        name: describe_project(path, canvas, request["pictures"])
        for name, path in request["projects"].items()
    }


def report_layers(request):
    layers = {
        found.name(): QgsVectorLayer(found.uri(), found.name(), "ogr")
        for found in QgsProviderRegistry.instance().querySublayers(request["geopackage"])
    }
    if request["picture"]:
        render([layers[name] for name in request["draw"]], request["picture"])
    return {name: describe(layer, request["most_features"]) for name, layer in layers.items()}


def main(request):
    application = QgsApplication([], "projects" in request)
    application.initQgis()
    report = report_projects(request) if "projects" in request else report_layers(request)
    Path(request["report"]).write_text(json.dumps(report, default=str), encoding="utf-8")
    os._exit(0)  # QGIS can crash while Python tears its objects down


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
