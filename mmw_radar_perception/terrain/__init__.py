"""The height map: from points in the site frame to heights with their sigmas. Private."""
