"""Travel times along the streets of an OpenStreetMap extract. It needs the extra `geo`."""
