from ._law import ControlLaw as ControlLaw
