package console

func (s *server) refundRoutes() {}
