"""From shapes in any coordinate system to points in degrees. It needs the extra `geo`."""
